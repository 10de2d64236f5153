"""From YAML to objects, with errors that name the key. Hydra itself is in `bookrm.cli`."""
