"""The Excel workbooks. They take records, and import no class that calls them."""
