// Lists the range indexes, and whether each enforces uniqueness. No parameters.
SHOW RANGE INDEXES YIELD name, labelsOrTypes, properties, owningConstraint
RETURN name, labelsOrTypes[0] AS label, properties, owningConstraint IS NOT NULL AS is_unique
