"""The whole path, from a file to a ring's page, on servers that last for one run."""
