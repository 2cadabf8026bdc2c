"""From text to the lifted model, and back."""
