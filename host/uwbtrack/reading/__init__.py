"""The machinery that reads logs. It knows no format: `uwbtrack.formats` hands it the table of them."""
