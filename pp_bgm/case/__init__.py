"""A dispatch problem as plain data, free of pandapower and pandapipes."""
