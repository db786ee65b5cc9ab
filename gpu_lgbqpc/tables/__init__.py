"""Tables as people save them: bytes -> cells -> rows and a header -> features, and back."""
