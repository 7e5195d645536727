"""What is kept in the state folder, and how it is protected."""
