// Succeeds once the database accepts statements. No parameters.
RETURN true AS ready
