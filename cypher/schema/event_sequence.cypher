// Finds an event by its sequence, which is how the union-find names it. No parameters.
CREATE CONSTRAINT pitwcc_event_sequence IF NOT EXISTS FOR (e:Event) REQUIRE e.sequence IS UNIQUE
