"""Visual place recognition: captures places while mapping, and recognises them later."""
