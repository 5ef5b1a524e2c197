"""The rules that a matching keeps, greedy under those rules, and maximum matchings of a graph."""
