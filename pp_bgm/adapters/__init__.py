"""From the user's nets and profile files to a Case."""
