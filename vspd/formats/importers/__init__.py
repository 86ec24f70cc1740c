"""Networks from other programs' files. Each reader makes a draft; `assembly` finishes it."""
