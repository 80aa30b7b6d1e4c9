"""Each search once, for any index that has the capabilities that it needs. Private."""
