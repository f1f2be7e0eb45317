using System.Text.Json;

namespace Greylist.Net;

/// <summary>What an entry does to the list that is being read.</summary>
internal enum Effect
{
    Listed,

    /// <summary>pf's <c>!</c>, for which the longest prefix decides.</summary>
    Excluded,

    /// <summary>The action is the opposite of what the list is for. It beats the entries after it.</summary>
    Barred,

    /// <summary>No verdict. It too beats the entries after it.</summary>
    Undecided,
}

internal readonly record struct TableRule(Network Network, Effect Effect, SourceLine Line);

/// <summary>One pass over a table, which turns its lines into rules in the order of the file.</summary>
internal sealed class TableReader(TableSyntax syntax, Action<string> warn)
{
    public const int DeepestIf = 32;

    private readonly TableLine parsed = new(syntax);
    private readonly List<TableRule> rules = [];
    private readonly Stack<(AddressSet Scope, SourceLine Line)> conditions = new();
    private readonly UnknownActions unknown = new();
    private bool inMynetworks;

    /// <summary>Whether the lines so far are Postfix's, in which the first match decides.</summary>
    public bool IsOrdered { get; private set; }

    public IEnumerable<TableRule> Read(IEnumerable<SourceLine> lines)
    {
        var total = 0;
        foreach (var (line, isIndented) in LogicalLines(lines))
        {
            rules.Clear();
            inMynetworks &= isIndented;
            if ((line.Text is ['{', ..] ? ReadJson(line) : ReadLine(line)) is { } fault)
                Refuse(line, fault);
            if (unknown.Take() is { } mistyped)
                Refuse(mistyped, AccessActions.CannotHonour(mistyped.Text));
            if ((total += rules.Count) > AddressTable.MostEntries)
                throw line.Error($"the table has more than the limit of {AddressTable.MostEntries} entries");
            foreach (var rule in rules)
                yield return rule;
        }
        if (conditions.TryPeek(out var open))
            Refuse(open.Line, "this 'if' has no 'endif'");
    }

    /// <summary>Without comments. As in Postfix, an action and its text may go on in indented lines.</summary>
    private static IEnumerable<(SourceLine Line, bool IsIndented)> LogicalLines(IEnumerable<SourceLine> lines)
    {
        var isIndented = false;
        (SourceLine Line, bool IsIndented)? held = null;
        foreach (var line in BlockComments.Without(lines).Select(Prepared).WithoutComments())
        {
            if (isIndented && held is (var start, false) && Continues(start.Text, line.Text))
            {
                if (TableLine.AfterFirstWord(start.Text).IsEmpty)
                    held = (start with { Text = $"{start.Text} {line.Text}" }, false);
                continue;
            }
            if (held is { } whole)
                yield return whole;
            held = (line, isIndented);
        }
        if (held is { } last)
            yield return last;

        SourceLine Prepared(SourceLine line)
        {
            isIndented = line.Text is [' ' or '\t', ..];
            // In JSON, a # is part of a string.
            return line.Text.AsSpan().Trim() is ['{', .., '}'] ? line with { Text = line.Text.Replace("#", "\\u0023") } : line;
        }
    }

    private static bool Continues(string start, string next)
    {
        var action = TableLine.AfterFirstWord(start);
        if (action.IsEmpty)
            return AccessActions.Of(next) != AccessAction.None;
        var word = TableLine.FirstWord(next);
        var rest = TableLine.AfterFirstWord(next);
        var isRule = Is(word, "if") ? TableLine.TryParseNetwork(rest.TrimStart('!'), out _)
            : TableLine.TryParseNetwork(word.TrimStart('!'), out _) ? rest.IsEmpty || AccessActions.Of(rest) != AccessAction.None
            : Is(word, "endif");
        return !isRule && AccessActions.Of(action) is AccessAction.Reject or AccessAction.ReplyCode;
    }

    private static bool Is(ReadOnlySpan<char> word, string keyword) => word.Equals(keyword, StringComparison.OrdinalIgnoreCase);

    /// <summary>Spamhaus's DROP lists have an object on each line, and one that describes the list on the last.</summary>
    private string? ReadJson(SourceLine line)
    {
        try
        {
            using var document = JsonDocument.Parse(line.Text);
            if (Field(document, "cidr") is not { } cidr)
                return Is(Field(document, "type"), "metadata") ? null : "this JSON object has no \"cidr\"";
            if (!TableLine.TryParseNetwork(cidr, out var network))
                return $"{Text.Quote(cidr)} is not an address or network";
            Add(network, Effect.Listed, line);
            return null;
        }
        catch (Exception error) when (error is JsonException or InvalidOperationException or ArgumentException)
        {
            return "this is not a whole JSON object on one line, such as {\"cidr\":\"192.0.2.0/24\"}";
        }

        static string? Field(JsonDocument document, string name) => document.RootElement.EnumerateObject()
            .Where(field => Is(field.Name, name)).Select(field => field.Value.ToString().Trim()).FirstOrDefault();
    }

    private string? ReadLine(SourceLine line)
    {
        var text = line.Text.AsSpan();
        if (Is(text, "endif"))
            return conditions.TryPop(out _) ? null : "this 'endif' has no 'if'";
        if (Is(TableLine.FirstWord(text), "if"))
            return Enter(line);
        if (text.IndexOf('=') is > 0 and var equals && Is(text[..equals].TrimEnd(), "mynetworks"))
        {
            text = text[(equals + 1)..];
            inMynetworks = IsOrdered = true;
        }

        var fault = parsed.Parse(text);
        if (fault is null && parsed.Rest.Length > 0 && AccessActions.Of(parsed.Rest) is not AccessAction.None and var action)
            return AddAction(action, line);
        if (parsed.Rest.Length > 0)
            unknown.NoteText(line with { Text = parsed.Rest });
        foreach (var name in parsed.Names)
            warn($"{line.Place}: {Text.Quote(name)} is skipped: host and interface names are not resolved");
        foreach (var (network, negated) in parsed.Networks)
            Add(network, !negated ? Effect.Listed : inMynetworks ? Effect.Undecided : Effect.Excluded, line);
        return fault;
    }

    private string? AddAction(AccessAction action, SourceLine line)
    {
        if (action == AccessAction.Unsupported)
            return AccessActions.CannotHonour(parsed.Rest);
        var effect = action == AccessAction.Dunno ? Effect.Undecided
            : action == AccessAction.Permit == syntax.Allows() ? Effect.Listed
            : Effect.Barred;
        if (action != AccessAction.ReplyCode || syntax.Allows())
        {
            unknown.NoteAction(line, isOnlyBlocking: action == AccessAction.Reject && !syntax.Allows());
            IsOrdered = true;
        }
        if (parsed.WithHostBits is { } written)
        {
            warn($"{line.Place}: {Text.Quote(written)} is skipped, as Postfix skips it: write {parsed.Networks[0].Network}");
            return null;
        }
        foreach (var (network, negated) in parsed.Networks)
        {
            foreach (var matched in negated ? Outside(network).Networks : [network])
                Add(matched, effect, line);
        }
        return null;
    }

    private string? Enter(SourceLine line)
    {
        if (conditions.Count == DeepestIf)
            throw line.Error($"there are more than the limit of {DeepestIf} levels of 'if'");
        if (parsed.Parse(TableLine.AfterFirstWord(line.Text)) is not null
            || parsed is not { Networks: [var (network, negated)], Rest: "", Names: [] })
        {
            return "'if' must be followed by one address or network";
        }
        IsOrdered = true;
        conditions.Push((WithinScope(negated ? Outside(network) : AddressSet.Of(network)), line));
        return null;
    }

    /// <summary>Postfix's <c>!</c> never matches an address of the other family.</summary>
    private static AddressSet Outside(Network network) =>
        AddressSet.Of(new Network(network.First, 0)).Except(AddressSet.Of(network));

    private AddressSet WithinScope(AddressSet addresses) =>
        conditions.TryPeek(out var condition) ? addresses.Intersect(condition.Scope) : addresses;

    private void Add(Network network, Effect effect, SourceLine line)
    {
        if (conditions.Count == 0)
            rules.Add(new TableRule(network, effect, line));
        else
            rules.AddRange(WithinScope(AddressSet.Of(network)).Networks.Select(part => new TableRule(part, effect, line)));
    }

    private void Refuse(SourceLine line, string fault)
    {
        if (!syntax.IsSpamdSetup())
            throw line.Error(fault);
        warn($"{line.Place}: {fault}");
    }
}
