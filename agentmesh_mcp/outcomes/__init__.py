"""How agents say that their tasks went."""
