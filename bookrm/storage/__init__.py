"""What bookrm writes for itself: archives, their classes and versions, and the cache."""
