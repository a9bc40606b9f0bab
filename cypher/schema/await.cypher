// Waits for new indexes, since statements planned without them would scan. No parameters.
CALL db.awaitIndexes(86400)
