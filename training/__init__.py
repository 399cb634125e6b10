"""Makes every network in `imgrestore/learned/` from a folder of photographs."""
