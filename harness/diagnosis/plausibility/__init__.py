"""Numbers that are probably wrong although every engine agrees on them."""
