"""The case studies of Deng, Li, Zheng and Guo on our cases, and the pipe model against measurements."""
