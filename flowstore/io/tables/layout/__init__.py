"""From a file to a `Table`: named columns of cells, without the titles and notes around them."""
