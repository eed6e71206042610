"""Text, numbers, times and tables, as people type them and as editors and spreadsheets save them."""
