"""The syntax of the language, as a Lark grammar."""
