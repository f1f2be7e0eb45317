using Greylist.Policy;

namespace Greylist.Interop.Spamd;

/// <summary>
/// spamdb(8)'s edits, gathered so that they are stored together. A key that fails is a <see cref="FormatException"/>.
/// </summary>
internal sealed class SpamdbEditor(IEnumerable<Entry> stored, PolicyOptions options, DateTimeOffset now)
{
    private readonly Dictionary<string, Entry> entries = stored.ToDictionary(entry => entry.Key);
    private readonly Dictionary<string, Entry> changed = [];

    public Changes Changes => new() { Entries = changed.Values };

    /// <summary>The key of a spamtrap, taken to where reading it again would change nothing.</summary>
    public static string SpamtrapName(string text)
    {
        var name = text;
        while (Mailbox.FromText(name).Key is var key && key != name)
            name = key;
        return name.Contains('@') && !name.Contains('\0')
            ? name
            : throw new FormatException($"{Text.Quote(text)} is not a mail address");
    }

    /// <summary>The entry for a client's address or a spamtrap's.</summary>
    public Entry? Find(string key)
    {
        var storedKey = Address.TryParse(key, out var client)
            ? Entry.KeyOf(client.Unmapped)
            : Entry.KeyOf(EntryKind.Spamtrap, key.Contains('@') ? SpamtrapName(key) : key);
        return entries.GetValueOrDefault(storedKey) is { Deleted: false } entry ? entry : null;
    }

    public void Whiten(string key)
    {
        var entry = new Entry(EntryKind.White, Client(key), now, now + options.WhiteExpiry);
        Decide(Find(key) is { Kind: EntryKind.White } known
            ? entry with { FirstSeen = known.FirstSeen, Attempts = known.Attempts, Passes = known.Passes + 1 }
            : entry);
    }

    public void Trap(string key) => Decide(new Entry(EntryKind.Trapped, Client(key), now, now + options.TrapExpiry));

    public void AddSpamtrap(string key)
    {
        var name = SpamtrapName(key);
        if (name is ['@', ..] or [.., '@'] || name.Any(character => char.IsWhiteSpace(character) || char.IsControl(character)))
            throw new FormatException($"{Text.Quote(key)} is not one whole mail address");
        Decide(new Entry(EntryKind.Spamtrap, name, now, Entry.Never));
    }

    public void Delete(string key) => Decide((Find(key) ?? FindDomain(key) ?? throw NoEntry(key)).Deletion(now));

    public static bool IsKey(string key) => Address.TryParse(key, out _) || key.Contains('@');

    public static FormatException NoEntry(string key) => new(key switch
    {
        _ when Address.TryParse(key, out _) => $"no entry for {key}; 'greylist explain {key}' shows how it is treated",
        _ when IsKey(key) => $"no entry for {Text.Escape(key)}; for its mail, see 'greylist explain --sender' or '--recipient'",
        _ when key.Contains('.') && key.Any(char.IsLetter) && !key.Contains('/') =>
            $"{Text.Quote(key)} is not an IP address or a mail address{Hint(key)}, "
            + "and 'greylist export domains' lists the learned domains",
        _ => $"{Text.Quote(key)} is not an IP address or a mail address{Hint(key)}",
    });

    private static string Hint(string key) => key switch
    {
        _ when key.Contains('/') => "; networks go in a nospamd or blocklist file",
        _ when key.Contains('@') => "; add a spamtrap with -T -a",
        _ when key.Contains('.') && key.Any(char.IsLetter) => "; 'greylist explain --sender DOMAIN' finds a sender's hosts",
        _ => "; 'greylist db' prints all, 'greylist db -a IP' lets a host in, and 'greylist db -d IP' frees a trapped one",
    };

    private static string Client(string key) => Address.TryParse(key, out var client)
        ? client.Unmapped.ToString()
        : throw new FormatException($"{Text.Quote(key)} is not an IP address{Hint(key)}");

    private Entry? FindDomain(string key) => DomainName.TryParse(key, out var domain)
        && entries.GetValueOrDefault(Entry.KeyOf(EntryKind.Domain, domain.Value)) is { Deleted: false } entry ? entry : null;

    private void Decide(Entry entry) =>
        changed[entry.Key] = entries[entry.Key] = entry.After(entries.GetValueOrDefault(entry.Key));
}
