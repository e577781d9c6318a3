"""Continuous-time heat and power dispatch for pandapower and pandapipes nets."""
