"""Random sites, on which the tracker is fitted and measured."""
