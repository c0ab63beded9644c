"""Paints a described figure straight onto matplotlib's Agg renderer.

plotnine spends most of its time on data frames and on matplotlib's axes, and this needs neither.
It knows only the part of the grammar that shipstan's figures use. Any other call or keyword raises
``Unsupported``, and the figure is then left to plotnine.

``figure`` reads the calls, ``panels`` puts the data in place, ``marks`` draws them, ``legend``
gives them their looks, and ``page`` lays it all out on a ``canvas``.
"""
