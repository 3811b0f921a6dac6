"""Array factors, and what is measured on them."""
