"""Where to go on from, when the graph, the group and the topic disagree."""
