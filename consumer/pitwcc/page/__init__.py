"""One self-contained HTML page that shows a component growing."""
