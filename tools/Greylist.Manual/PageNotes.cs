namespace Greylist.Manual;

/// <summary>What the main pages say beyond the commands' own help.</summary>
internal static class PageNotes
{
    public static string[] Description(string page) => page switch
    {
        "greylist" =>
        [
            "The daemon stands in front of a mail server. It defers an unknown client with 451, and hands its retry to the mail "
                + "server under the client's own address. Listed clients are relayed at once, and blocked ones tarpitted.",
            "The commands other than serve read /etc/greylist/greylist.toml unless they are given --config or --db. Run them as "
                + "root, or as a member of the group _greylist.",
        ],
        "greylist-serve" =>
        [
            "The daemon stays in the foreground and logs to standard error. Each long option but --config and --help is also "
                + "a key of the TOML file, as in passtime = \"5m\", and the option wins. A repeatable one takes a list there.",
            "Durations are written 90s, 25m, 4h or 36d. Lists and certificates are read again when they change, and the "
                + "configuration only at a start.",
        ],
        "spfwalk" =>
        [
            "It lists the addresses that would pass SPF for the domains, so that their mail can skip greylisting. With -o "
                + "the table is replaced whole or not at all, and a DNS failure does not shrink it.",
        ],
        _ => [],
    };

    public static (string Title, (string Term, string Meaning)[] Items)[] Lists(string page) => page switch
    {
        "greylist" =>
        [
            ("FILES",
            [
                ("/etc/greylist/greylist.toml", "The configuration. greylist-serve(1) lists its keys."),
                ("/etc/greylist/domains.txt", "Sender domains whose mail need not wait."),
                ("/etc/greylist/nospamd.local", "Your own addresses that need not wait."),
                ("/var/lib/greylist/nospamd", "The addresses of those domains, refreshed by greylist-nospamd.timer."),
                ("/var/lib/greylist/greylist.db", "The triplets, and the white and trapped clients."),
            ]),
            ("EXIT STATUS",
            [
                ("0", "Success."),
                ("1", "The command failed. The command db exits as spamdb does, with the number of keys that failed."),
                ("2", "A flag or the configuration is wrong."),
            ]),
        ],
        "greylist-serve" =>
        [
            ("SIGNALS",
            [
                ("SIGHUP", "Read the lists and certificates again, even a list that has become empty, and reopen the event log."),
                ("SIGTERM, SIGINT", "Stop, once the messages under way are through or --shutdown-timeout has passed."),
            ]),
        ],
        "spfwalk" =>
        [
            ("EXIT STATUS",
            [
                ("0", "Every domain resolved."),
                ("1", "No domain resolved, the table could not be written, or the --exec command failed."),
                ("2", "A usage error. Nothing is written."),
                ("3", "There is a table, but some domain is invalid, cut, stale, failed or has no record."),
            ]),
        ],
        _ => [],
    };
}
