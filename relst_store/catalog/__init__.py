"""What a store holds, and opening it. Private."""
