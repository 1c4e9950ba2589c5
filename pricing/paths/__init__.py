"""Pricing of resource-constrained paths: bidirectional bucket labelling over ng-paths. It knows nothing of trucks.

`graph` states the problem, `layout` sorts it into levels and directions, and `memory` has the ng-sets. `prices` turns
duals into arc costs and cut penalties. `sweeping` makes `labels`, `joining` makes paths of them, and `listing`
enumerates elementary paths. `search` runs those kernels, and `pricer` offers them to the engine. `rows` and
`separation` have the cuts and branches that labels can price. The methods are those of Pecin, Pessoa, Poggi and Uchoa,
and of Sadykov, Uchoa and Pessoa.
"""
