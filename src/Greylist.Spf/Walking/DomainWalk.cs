namespace Greylist.Spf;

/// <summary>
/// check_host for every address at once: each term takes those that it matches out of the set that is still undecided.
/// </summary>
internal sealed class DomainWalk
{
    private readonly Lookups lookups;
    private readonly WidthGuard guard;
    private readonly string root;
    private readonly IReadOnlyList<Family> families;
    private int size;
    private int mostLookups;

    private DomainWalk(Lookups lookups, WidthGuard guard, string root, IReadOnlyList<Family> families) =>
        (this.lookups, this.guard, this.root, this.families) = (lookups, guard, root, families);

    private SpfRules Rules => lookups.Rules;

    /// <param name="among">The addresses that matter: all of them, or one family.</param>
    public static Task<Walk> RunAsync(Lookups lookups, WidthGuard guard, string domain, AddressSet among) =>
        new DomainWalk(lookups, guard, domain, Family.Within(among)).RunAsync(new Clients(among));

    private async Task<Walk> RunAsync(Clients everyone)
    {
        _ = new Prefetch(lookups, root, families).FromAsync(root);
        var tree = new WalkNode(new Step(root, root));
        var policy = await lookups.PolicyAsync(root);
        if (policy.Record is null)
        {
            tree.Notes.Add(ErrorNote(policy.Error, policy.Why));
            return new Walk(AddressSet.Empty, tree);
        }

        var passed = (await WalkRecordAsync(policy.Record, new Scope(root), everyone, tree)).Addresses;
        // No client has an IPv4-mapped address (RFC 7208 5), and whoever loads the table might take one for its IPv4 twin.
        var listed = passed.Except(AddressSet.Of(passed.OnlyV6.Networks.Where(network => !network.First.Unmapped.IsV6)));
        if (Rules.Forgives && mostLookups > SpfRules.Strict.MostLookups)
            tree.Notes.Add(
                new(NoteKind.Remark, $"needs {mostLookups} DNS look-ups, where RFC 7208 allows {SpfRules.Strict.MostLookups}"));

        var refusal = size > Rules.MostTerms ? $"refused: the tree is over the limit of {Rules.MostTerms} terms and addresses"
            : guard.Excess(listed) is { } excess ? $"refused by the width guard: it covers {excess}"
            : null;
        if (refusal is not null)
            tree.Notes.Add(new Note(NoteKind.Refused, refusal));
        tree.Matched = refusal is null ? listed : AddressSet.Empty;
        PrivateRanges.WarnOf(tree);
        return new Walk(tree.Matched, tree);
    }

    /// <summary>
    /// Takes those that pass out of <paramref name="undecided"/>, and returns them. Those that meet an error vanish.
    /// </summary>
    private async Task<Clients> WalkRecordAsync(SpfRecord record, Scope scope, Clients undecided, WalkNode parent)
    {
        parent.Record = record.Source;
        var (passed, notPassed) = (new Clients(), new Clients());
        foreach (var term in record.Terms)
        {
            if (undecided.IsEmpty || ++size > Rules.MostTerms)
                break;
            var node = new WalkNode(new Step(scope.Domain, term.Text)) { OwnLookups = term.Lookups };
            parent.Children.Add(node);
            var matched = await MatchAsync(term, scope, undecided, node);
            node.Matched = matched.Addresses;
            (term.Passes ? passed : notPassed).Add(matched);
        }
        undecided.Add(notPassed);
        parent.Notes.AddRange(record.Mistakes.Concat(record.Lookalikes).Take(10)
            .Select(mistake => new Note(NoteKind.Remark, $"{mistake}; skipped")));
        if (passed.IsEmpty)
            WarnOfSkippedTerms(parent);
        return passed;
    }

    /// <summary>What is forgiven matters when a record is left with nobody to pass.</summary>
    private static void WarnOfSkippedTerms(WalkNode record)
    {
        foreach (var notes in record.Children.Where(term => term.Record is null).Append(record).Select(node => node.Notes))
        {
            for (var i = 0; i < notes.Count; i++)
            {
                if (notes[i] is { Kind: NoteKind.Remark } note && note.Text.EndsWith("; skipped", StringComparison.Ordinal))
                    notes[i] = note with { IsWarning = true };
            }
        }
    }

    private async ValueTask<Clients> MatchAsync(Term term, Scope scope, Clients undecided, WalkNode node)
    {
        if (term.Lookups > 0)
        {
            Charge(undecided, AddressSet.All, new Cost(term.Lookups, 0), node);
            mostLookups = Math.Max(mostLookups, undecided.MostLookups);
        }
        if (undecided.IsEmpty)
            return new Clients();
        if (term.FixedName(scope.Domain, root) is not { } name)
            return AssumeTheWorst(term, scope, undecided, node);
        if (term.Kind is TermKind.Include or TermKind.Redirect)
            return await FollowAsync(term, name, scope, undecided, node);
        if (term.Lookups == 0)
            return Take(await lookups.ReachAsync(term, name, isV6: false), scope.Guards(term), undecided, node);
        return await MatchHostsAsync(term, name, scope, undecided, node);
    }

    private async Task<Clients> FollowAsync(Term term, string name, Scope scope, Clients undecided, WalkNode node)
    {
        var policy = await lookups.TargetAsync(name, scope);
        if (policy.Record is not null)
            return await WalkRecordAsync(policy.Record, scope.Enter(term, name), undecided, node);
        if (policy.Error == SpfResult.PermError && Rules.Forgives)
        {
            node.Notes.Add(new Note(NoteKind.Remark, $"{policy.Why}; skipped"));
        }
        else
        {
            node.Notes.Add(ErrorNote(policy.Error, policy.Why));
            undecided.Take(AddressSet.All);
        }
        return new Clients();
    }

    private async Task<Clients> MatchHostsAsync(Term term, string name, Scope scope, Clients undecided, WalkNode node)
    {
        var (matched, voids) = (new Clients(), 0);
        foreach (var family in families)
        {
            var clients = undecided.Take(family.Addresses);
            if (clients.IsEmpty)
                continue;
            var reach = await lookups.ReachAsync(term, name, family.IsV6);
            size += reach.Networks.Count;
            matched.Add(Take(reach, scope.Guards(term), clients, node));
            if (reach.Error is { } error)
                Add(node, ErrorNote(error, reach.Why));
            else
                undecided.Add(clients);
            if (!reach.IsVoid)
                continue;
            Charge(undecided, family.Addresses, Cost.Void, node);
            if (++voids == families.Count)
                node.Notes.Add(new Note(NoteKind.Remark, "finds nothing in DNS"));
        }
        return matched;
    }

    private Clients Take(Reach reach, bool guarded, Clients clients, WalkNode node)
    {
        foreach (var wide in reach.Networks.Where(network => guarded && !guard.Allows(network)))
        {
            var why = wide.PrefixLength == 0 ? "it passes every address" : $"it is wider than /{guard.Shortest(wide)}";
            if (families.Any(family => family.IsV6 == wide.IsV6))
                Add(node, new Note(NoteKind.Dropped, $"dropped by the width guard: {why}"));
        }
        return clients.Take(AddressSet.Of(reach.Networks.Where(network => !guarded || guard.Allows(network))));
    }

    /// <summary>
    /// A term that depends on the client is taken to go against it, so that whatever is still listed is sure to pass.
    /// </summary>
    private Clients AssumeTheWorst(Term term, Scope scope, Clients undecided, WalkNode node)
    {
        if (term.Passes != scope.Favours)
        {
            node.Notes.Add(
                new Note(NoteKind.Incomplete, "depends on the client and may exclude it, so what follows cannot be listed"));
            return undecided.Take(AddressSet.All);
        }
        node.Notes.Add(new Note(NoteKind.Incomplete, "depends on the client, so it cannot be listed"));
        if (term.Kind is not (TermKind.Include or TermKind.Redirect))
            Charge(undecided, AddressSet.All, Cost.Void, node);
        return new Clients();
    }

    private void Charge(Clients clients, AddressSet whom, Cost cost, WalkNode node)
    {
        if (clients.Charge(whom, cost, Rules) is { } overrun)
            Add(node, ErrorNote(SpfResult.PermError, overrun));
    }

    private static void Add(WalkNode node, Note note)
    {
        if (!node.Notes.Contains(note))
            node.Notes.Add(note);
    }

    private static Note ErrorNote(SpfResult error, string why) => error switch
    {
        SpfResult.None => new Note(NoteKind.NoRecord, why),
        SpfResult.TempError => new Note(NoteKind.DnsFailure, why),
        _ => new Note(NoteKind.Invalid, $"permerror: {why}"),
    };
}
