"""Iong et al. (2022): gradient-boosted trees for SYM-H."""
