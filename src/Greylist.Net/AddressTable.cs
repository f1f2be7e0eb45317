using System.Runtime.InteropServices;

namespace Greylist.Net;

/// <summary>One network of a table. An excluded one was written with <c>!</c>, or with the opposite action.</summary>
public readonly record struct TableEntry(Network Network, bool Excluded, SourceLine Line);

/// <summary>
/// Reads address tables: pf's, with spamd-setup's <c>a - b</c> ranges, Postfix's cidr tables and mynetworks, and DROP's JSON.
/// The lines are enumerated again if any entry takes addresses out.
/// </summary>
public static class AddressTable
{
    public const int MostEntries = 10_000_000;

    /// <summary>The listed addresses: of a Postfix table, those that it permits, or for a blocklist rejects.</summary>
    public static AddressSet Read(IEnumerable<SourceLine> lines, TableSyntax syntax, Action<string> warn)
    {
        var hasOthers = false;
        var again = Quietly(lines, syntax);
        var listed = ByLongestPrefix(new TableReader(syntax, warn).Read(lines).Select(Noted), again);
        return hasOthers ? listed.Except(ByFirstMatch(again, IsOther)) : listed;

        TableRule Noted(TableRule rule)
        {
            hasOthers |= IsOther(rule.Effect);
            return rule;
        }
    }

    /// <summary>The addresses that an allow table keeps out by <c>!</c> or <c>reject</c>, rather than just leave out.</summary>
    public static AddressSet ReadExcluded(IEnumerable<SourceLine> lines)
    {
        var rules = Quietly(lines, TableSyntax.Pf);
        // Under an entry for everything, the only addresses left out are those that a ! decides.
        var underAll = AddressSet.All.Networks.Select(all => new TableRule(all, Effect.Listed, new SourceLine("--local", 0, "")))
            .Concat(rules);
        return AddressSet.All.Except(ByLongestPrefix(underAll, underAll))
            .Union(ByFirstMatch(rules, effect => effect == Effect.Barred));
    }

    /// <summary>The entry that decides for an address: the longest prefix, or in a Postfix table the first match.</summary>
    public static TableEntry? Find(IEnumerable<SourceLine> lines, TableSyntax syntax, Address address)
    {
        var reader = new TableReader(syntax, warn: _ => { });
        var matches = reader.Read(lines).Where(rule => rule.Network.Contains(address)).ToList();
        if (matches.Count == 0)
            return null;
        var deciding = matches.Find(rule => rule.Effect != Effect.Excluded);
        if (!IsOther(deciding.Effect))
        {
            var longest = matches.Where(rule => !IsOther(rule.Effect)).MaxBy(rule => rule.Network.PrefixLength);
            deciding = reader.IsOrdered && longest.Effect == Effect.Listed ? deciding : longest;
        }
        return deciding.Effect == Effect.Undecided
            ? null
            : new TableEntry(deciding.Network, deciding.Effect != Effect.Listed, deciding.Line);
    }

    private static bool IsOther(Effect effect) => effect is Effect.Barred or Effect.Undecided;

    private static IEnumerable<TableRule> Quietly(IEnumerable<SourceLine> lines, TableSyntax syntax)
    {
        foreach (var rule in new TableReader(syntax, warn: _ => { }).Read(lines))
            yield return rule;
    }

    /// <summary>As in pf: an entry inside a hole fills that part of it again.</summary>
    private static AddressSet ByLongestPrefix(IEnumerable<TableRule> rules, IEnumerable<TableRule> again)
    {
        Dictionary<Network, SourceLine> holes = [];
        var listed = AddressSet.Of(Included());
        if (holes.Count == 0)
            return listed;

        var holeArea = AddressSet.Of(holes.Keys);
        var layers = again
            .Where(rule => !IsOther(rule.Effect) && holeArea.Contains(rule.Network.First))
            .GroupBy(rule => (rule.Network.PrefixLength, Excluded: rule.Effect == Effect.Excluded))
            .OrderBy(layer => layer.Key);
        foreach (var layer in layers)
        {
            foreach (var rule in layer.Where(rule => !layer.Key.Excluded && holes.ContainsKey(rule.Network)))
                throw rule.Line.Error($"{rule.Network} is listed here and excluded on line {holes[rule.Network].Number}");
            var networks = AddressSet.Of(layer.Select(rule => rule.Network));
            listed = layer.Key.Excluded ? listed.Except(networks) : listed.Union(networks);
        }
        return listed;

        IEnumerable<Network> Included()
        {
            foreach (var rule in rules)
            {
                if (rule.Effect == Effect.Excluded)
                    holes.TryAdd(rule.Network, rule.Line);
                else if (rule.Effect == Effect.Listed)
                    yield return rule.Network;
            }
        }
    }

    /// <summary>As in Postfix: the addresses whose first match has a wanted effect.</summary>
    private static AddressSet ByFirstMatch(IEnumerable<TableRule> rules, Func<Effect, bool> isWanted)
    {
        var ordered = rules.Where(rule => rule.Effect != Effect.Excluded)
            .Select(rule => (rule.Network, IsWanted: isWanted(rule.Effect))).ToList();
        return Halve(CollectionsMarshal.AsSpan(ordered)).Wanted;

        // One rule at a time would take quadratic time.
        static (AddressSet Matched, AddressSet Wanted) Halve(ReadOnlySpan<(Network Network, bool IsWanted)> part)
        {
            if (part.IsEmpty)
                return (AddressSet.Empty, AddressSet.Empty);
            if (part is [var only])
                return (AddressSet.Of(only.Network), only.IsWanted ? AddressSet.Of(only.Network) : AddressSet.Empty);
            var (early, late) = (Halve(part[..(part.Length / 2)]), Halve(part[(part.Length / 2)..]));
            return (early.Matched.Union(late.Matched), early.Wanted.Union(late.Wanted.Except(early.Matched)));
        }
    }
}
