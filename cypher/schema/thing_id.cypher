// Makes Thing ids unique, across labels. No parameters.
CREATE CONSTRAINT pitwcc_thing_id IF NOT EXISTS FOR (t:Thing) REQUIRE t.thing_id IS UNIQUE
