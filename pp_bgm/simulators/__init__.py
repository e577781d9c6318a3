"""pandapower and pandapipes, run on copies of the nets."""
