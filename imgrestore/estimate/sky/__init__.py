"""Star fields: how to recognise one, and how to preserve the flux of its stars."""
