"""The whole pouring task, from a library of skills that improves with practice (Yamaguchi et al.)."""
