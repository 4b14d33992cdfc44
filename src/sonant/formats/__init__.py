"""File formats, one module each. Import the module that you need: this package loads nothing by itself."""
