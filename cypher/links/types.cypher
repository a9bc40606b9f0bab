// Every link type. No parameters. It reads all links, so it serves error messages only.
MATCH ()-[link:LINK]->()
RETURN DISTINCT link.type AS type
