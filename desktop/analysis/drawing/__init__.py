"""What the views and the report draw, worked out without Qt."""
