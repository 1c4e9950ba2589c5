"""The methods of Gao, Zhen and Wang as published, for comparison. Only `bound` claims a bound."""
