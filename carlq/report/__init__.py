"""Results as text, HTML, figures, circuit drawings and files for other tools."""
