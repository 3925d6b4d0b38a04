"""What the page says of each part of a study. One module gives one kind of section."""
