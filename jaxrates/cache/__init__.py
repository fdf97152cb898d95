"""What is kept on disk so that a later run need not trace, compile or fit it again."""
