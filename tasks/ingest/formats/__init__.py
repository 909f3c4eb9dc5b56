"""One reader for each kind of file. Each gives a `Sheet` of unparsed columns."""
