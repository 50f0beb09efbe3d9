"""`netzoom ui`: a page in the browser, and the light server behind it. Engines run in `child`."""
