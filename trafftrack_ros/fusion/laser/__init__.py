"""From scans to measurements of vehicles."""
