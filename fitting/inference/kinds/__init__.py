"""One module for each kind of count. Each gives its likelihood, its rows and its misfit."""
