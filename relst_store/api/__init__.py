"""The public objects, which check their arguments. `relst_store` exports them."""
