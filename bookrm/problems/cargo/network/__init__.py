"""Air cargo over a network of legs."""
