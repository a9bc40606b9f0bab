// Every label in use. No parameters.
CALL db.labels() YIELD label
RETURN collect(label) AS labels
