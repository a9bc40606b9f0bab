"""`pitwcc ingest`: users' own topics to the events topic. Its files, in the order that they run:

attempts    each attempt checks, fences its predecessor, and finds where to go on from
bookmarks   how far each partition has come, as the group's offsets keep it
pump        the loop: take records in order, and publish them with their offsets
feed        fetches into the merge, within a budget of memory
translate   one record to events and flags, by way of `formats`, `connect` and the mapper
merge       which record is next
scout       finds a verdict's event among the records that are not yet fetched
outbound    what is written, for an event and for a record that fails
"""
