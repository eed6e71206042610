"""Small rendered scenes with exact truth, for the demo and the tests."""
