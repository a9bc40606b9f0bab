// Every label in use, pitwcc's own included. No parameters.
CALL db.labels() YIELD label
RETURN label
