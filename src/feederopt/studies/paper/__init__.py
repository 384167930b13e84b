"""The experiments of Ruiz-Rodríguez, Kamel, Hassan and Dueñas (2024), run again."""
