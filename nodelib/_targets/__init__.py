"""All that takes a result elsewhere: to source code, to array frameworks and to plots."""
