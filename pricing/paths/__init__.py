"""Pricing for trucks without drones: bidirectional bucket labelling over ng-routes.

`graph` turns duals into arc costs and cut penalties, `labels` extends labels, and `joining` makes routes of them and
fixes arcs. `listing` enumerates elementary routes. `rows` and `separation` have the cuts and branches that labels
can price. The methods are those of Pecin, Pessoa, Poggi and Uchoa, and of Sadykov, Uchoa and Pessoa.
"""
