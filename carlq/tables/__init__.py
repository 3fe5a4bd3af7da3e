"""Tables of estimates over many settings: computing, saving and formatting them."""
