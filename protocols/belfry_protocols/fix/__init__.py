"""FIX 4.2: the codec, validation, the session layer, and the tags that Bats adds."""
