"""Small studies behind the dashboard's lessons."""
