"""One rule a file. A check yields findings and changes nothing in the market."""
