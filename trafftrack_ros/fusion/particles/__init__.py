"""The estimator of Goyat, Chateau and Trassoudaine 2008: a particle filter for each vehicle."""
