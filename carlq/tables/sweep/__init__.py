"""The settings of a table, and the computing and saving of its rows."""
