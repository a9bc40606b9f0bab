// Makes event ids unique. No parameters.
CREATE CONSTRAINT pitwcc_event_id IF NOT EXISTS FOR (e:Event) REQUIRE e.event_id IS UNIQUE
