using System.Text.Json;

namespace SpfWalk.Tables;

/// <summary>Whether the <c>--exec</c> command has seen the table's present addresses.</summary>
internal enum ExecState
{
    Unused,
    Due,
    Done,
}

/// <summary>What the table lists for a domain, and when DNS last gave that in full.</summary>
internal sealed record StoredDomain(AddressSet Addresses, DateTimeOffset? LastGood);

/// <summary>What one run leaves for the next, in a file beside the table.</summary>
internal sealed record State(
    IReadOnlyDictionary<DomainName, StoredDomain> Domains, AddressSet Local, string Format, string Name, ExecState Exec)
{
    public static State None { get; } =
        new(new Dictionary<DomainName, StoredDomain>(), AddressSet.Empty, "", "", ExecState.Unused);

    public AddressSet Merged => Table.Merge(Domains.Values.Select(domain => domain.Addresses).Append(Local));

    public static string PathBeside(string table) => table + ".state";

    public static State Of(Table table, Layout layout, ExecState exec) => new(
        table.Sections.ToDictionary(section => section.Domain, section => new StoredDomain(section.Addresses, section.LastGood)),
        table.Local, Words.Name(layout.Format), layout.Name, exec);

    /// <summary>
    /// A file that cannot be understood is an error and is left alone: it may hold the only copy of some addresses.
    /// </summary>
    public static State Load(string table)
    {
        var path = PathBeside(table);
        if (!PathAccess.Exists(path))
            return None;
        try
        {
            using var document = JsonDocument.Parse(File.ReadAllText(path));
            var version = document.RootElement.GetProperty("version").GetInt32();
            return version <= Json.Version
                ? Read(document.RootElement)
                : throw new InputException(
                    $"{path}: version {version} was written by a newer spfwalk; upgrade, or delete the file");
        }
        catch (Exception error) when (error is IOException or UnauthorizedAccessException)
        {
            throw new InputException($"{path}: cannot be read: {(error is IOException ? error.Message : "permission denied")}");
        }
        catch (Exception error) when (
            error is JsonException or KeyNotFoundException or InvalidOperationException or FormatException or ArgumentException)
        {
            throw new InputException($"{path}: the file is damaged; delete it to start afresh ({Text.Escape(error.Message)})");
        }
    }

    public void Save(string table) => AtomicFile.Replace(PathBeside(table), output => Json.Write(output, json =>
    {
        json.WriteString("format", Format);
        json.WriteString("name", Name);
        json.WriteString("exec", Words.Name(Exec));
        json.WriteObjects("domains", Domains, domain =>
        {
            json.WriteString("domain", domain.Key.Value);
            json.WriteTime("lastGood", domain.Value.LastGood);
            json.WriteAddresses("addresses", domain.Value.Addresses);
        });
        json.WriteAddresses("local", Local);
    }));

    private static State Read(JsonElement root) => new(
        root.GetProperty("domains").EnumerateArray().ToDictionary(
            domain => DomainName.Parse($"{domain.GetProperty("domain")}"),
            domain => new StoredDomain(ReadAddresses(domain.GetProperty("addresses")), ReadTime(domain.GetProperty("lastGood")))),
        ReadAddresses(root.GetProperty("local")),
        $"{root.GetProperty("format")}",
        $"{root.GetProperty("name")}",
        Enum.Parse<ExecState>($"{root.GetProperty("exec")}", ignoreCase: true));

    private static AddressSet ReadAddresses(JsonElement list) =>
        AddressSet.Of(list.EnumerateArray().Select(item => Network.Parse($"{item}")));

    private static DateTimeOffset? ReadTime(JsonElement time) =>
        time.ValueKind == JsonValueKind.Null ? null : time.GetDateTimeOffset();
}
