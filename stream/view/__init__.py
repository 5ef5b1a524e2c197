"""The page that draws a link stream and its matching. See docs/view.md."""
