"""Readers for the models of `weldwatch system`: units, graphs, nets and losses."""
